"""The exams of walking.

Exams: `walking` (cadence, speed, variability, asymmetry), `up_and_go`, `ataxia` and `regional`.
Stages of the first two: `kinematics` (joints on the body's own axes), `strides` (heel strikes, toe-offs, turns and the
measures of each stride) and `freezing` (freezing of gait).
Helpers: `_features` (declarations), `_perspective` (slanted views), `_tracking_faults` (merged or mixed-up legs) and
`_rising` (sit-to-stand and stand-to-sit).
"""
