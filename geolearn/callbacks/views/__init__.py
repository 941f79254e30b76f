"""Results and pictures of clouds with photographs."""
