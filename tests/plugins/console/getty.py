"""A login on this terminal. The password is the first argument, reversed; then comes a shell."""

import getpass
import os
import sys

while input("board login: ") != "root" or getpass.getpass() != sys.argv[1][::-1]:
    print("Login incorrect")
os.execvp("sh", ["sh"])
