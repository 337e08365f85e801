"""The files that users bring. Each reader gives arrays, and no service imports one."""
