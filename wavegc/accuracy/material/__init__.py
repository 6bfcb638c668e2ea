"""What the choices need to know of the material, read without a mesh."""
