"""The live page of `clearbid up`.

It reads receipts, round events and results, and never a bid, so it cannot show an open round's prices.
"""
