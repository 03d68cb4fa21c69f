"""What a running program needs: its command line, files, databases, watchdog and ONNX runtime."""
