"""From frames to keypoints."""
