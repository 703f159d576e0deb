"""The async client for auctioneers and bidders."""

from clearbid.client.client import Client
from clearbid.client.receipts import NoReceipt
from clearbid.client.results import RoundResult

__all__ = ["Client", "NoReceipt", "RoundResult"]
