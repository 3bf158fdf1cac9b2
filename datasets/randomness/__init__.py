"""Common random numbers: draws that no policy's decisions can shift."""
