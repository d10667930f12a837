"""XMODEM, YMODEM and ZMODEM on the plain console."""

MOWSE_API = 1
