"""Walking, the up-and-go, ataxic gait and regional gait kinematics."""
