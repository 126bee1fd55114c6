"""What every layer uses: errors, files, memory, devices, settings and labels."""
