"""For tests of permissions, which do not bind root."""

import os

# Put before a command, to run it without root's right to pass over a file's permissions.
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.getuid() == 0 else []
