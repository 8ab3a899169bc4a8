"""How the functions of a Diffusion are called, and how they are watched."""
