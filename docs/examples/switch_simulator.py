"""An --on-step command that makes each connection on `unfixture simulate`. Usage: python switch_simulator.py PORT"""

import os
import socket
import sys

with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=5) as simulator:
    simulator.sendall(f'SIM:CONN "{os.environ["UNFIXTURE_STEP"]}";*OPC?\n'.encode())
    simulator.recv(16)  # the reply says that the connection is made
