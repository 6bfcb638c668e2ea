"""A solid and a fluid, each a `System`, joined along their interface into one."""
