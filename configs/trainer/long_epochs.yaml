# Few epochs of many steps, as each validation maps whole windows.
defaults:
  - default
  - _self_

max_epochs: 10
