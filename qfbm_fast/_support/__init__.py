"""What every layer needs: argument checks, memory, threads and the kernel compiler."""
