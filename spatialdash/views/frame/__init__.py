"""What every dashboard is built from: its layout, background runs, status, address and downloads."""
