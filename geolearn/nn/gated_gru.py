"""The recurrent cell of Superpoint Graph (Landrieu and Simonovsky, CVPR 2018)."""

import torch
from torch import Tensor, nn
from torch.nn import functional


class GatedGRUCell(nn.Module):
    """A GRU with layer normalisation, whose state decides which channels of the input it hears.

    Shapes:
        message, state, output: [N, width].
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.input_gate = nn.Linear(width, width)
        self.from_input = nn.Linear(width, 3 * width, bias=False)
        self.from_state = nn.Linear(width, 3 * width, bias=False)
        self.input_bias = nn.Parameter(torch.zeros(3 * width))
        self.state_bias = nn.Parameter(torch.zeros(3 * width))

    def forward(self, message: Tensor, state: Tensor) -> Tensor:
        heard = torch.sigmoid(self.input_gate(state)) * message
        shape = self.input_bias.shape
        a = functional.layer_norm(self.from_input(heard), shape, bias=self.input_bias)
        c = functional.layer_norm(self.from_state(state), shape, bias=self.state_bias)
        (a_reset, a_keep, a_new), (c_reset, c_keep, c_new) = a.chunk(3, 1), c.chunk(3, 1)
        new = torch.tanh(a_new + torch.sigmoid(a_reset + c_reset) * c_new)
        return new + torch.sigmoid(a_keep + c_keep) * (state - new)
