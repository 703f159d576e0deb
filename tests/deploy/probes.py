from contextlib import closing
from http.client import HTTPConnection

from clearbid.local.ports import LOOPBACK


def fetch(port, path):
    """The answer's text if its status is 200, else nothing."""
    try:
        with closing(HTTPConnection(LOOPBACK, port, timeout=10)) as connection:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.read().decode() if answer.status == 200 else ""
    except OSError:
        return ""
