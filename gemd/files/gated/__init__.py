"""The tables of time-domain instruments, such as the EM61."""
