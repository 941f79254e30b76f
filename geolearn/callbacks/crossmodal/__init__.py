"""What a pre-trained model writes and reports."""
