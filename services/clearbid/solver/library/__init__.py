"""The general solver, HiGHS: the models that it is given, and the process that it runs in."""
