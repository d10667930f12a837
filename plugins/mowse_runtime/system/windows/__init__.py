"""Windows, which is only ever a workstation. None of this is sent to a host."""
