"""The name under which the runtime installs the defensive reader."""

from clearbid.messaging.batches import read_batches_defensively

tolerate_any_header_name = read_batches_defensively
