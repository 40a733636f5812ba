"""The parts of `lowball audit`. They read stored files afresh, and import nothing that wrote them."""
