"""One module for each command. What commands share lies beside this folder."""
