"""Order books and the market state machine.

Cython compiles each module that has a .pxd file, which gives its classes and locals their C types.
"""


def core_is_compiled() -> bool:
    """Whether the matching core runs as machine code, rather than being interpreted from the same source."""
    from wattbook.matching import trading

    return not trading.__file__.endswith(".py")
