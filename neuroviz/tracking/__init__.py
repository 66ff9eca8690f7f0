"""From video frames to keypoints, and which person is the patient.

`scene.track` is the way in. It runs the `networks` on `crop`s of each frame, and returns a recording of each person.
`feet`, `flow` and `camera` add what some exams need from the pixels; `patient` picks the person to measure.
"""
