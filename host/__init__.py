"""The PC's side: the serial driver, file readers, plots and the command line."""
