"""Multiplicative updates on an NVIDIA GPU. The kernels are imported only once there is one."""
