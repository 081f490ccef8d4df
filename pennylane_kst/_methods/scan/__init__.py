"""The Fisher information of a phase scan, which is at most the QFI."""
