"""Detection and removal of lost sweeps and radio-frequency interference (RFI).

Start at `screen.screened`. Each kind of fault has a module:

- `zeroed` and `dropped`: sweeps that were recorded blank, or not recorded at all.
- `bursts`: a CW interferer in the swept band of a dechirping radar. It is blanked.
- `spurs` and `intermittent`: a tone that enters after the mixer. It is notched.
- `carriers`: a CW interferer in the band of a pulsed radar. It is notched.

Unless a comment derives it, a detection threshold in this folder is a margin chosen by trial. The
thresholds must find the faults in test_screening.py and leave its clean scenes untouched, and a
doubtful case is left alone.
"""
