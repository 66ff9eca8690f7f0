"""Reading keypoint, motion-capture and sensor files, ours and other programs'."""
