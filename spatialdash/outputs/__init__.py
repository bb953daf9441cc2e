"""Results as files and text: tables, map layers, pictures and the report. None of it needs Panel."""
