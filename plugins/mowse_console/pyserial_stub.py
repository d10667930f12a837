"""mowse installs this file among pyserial's handlers, so that any program can open mowse://."""

from mowse_console.protocol_mowse import Serial as Serial
