"""A made-up market, for trying clearbid out and for giving its page and dashboards something to show."""
