"""The most that a round may hold. Input past a limit is refused with the code `too_large`."""

MAX_ITEMS = 10_000
MAX_BIDS = 1_000_000
MAX_RULED_BIDDERS = 10_000
MAX_CURVES = 10_000
MAX_SEGMENTS = 1_000
MAX_RULES = 10_000
MAX_GROUPS = 10_000
MAX_QUANTITY = 10**12
MAX_PRICE = 10**15
MAX_DECIMALS = 18
MAX_NAME_LENGTH = 256
