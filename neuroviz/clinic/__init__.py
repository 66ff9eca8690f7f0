"""One patient: a visit, change since earlier visits, and the Fugl-Meyer assessment."""
