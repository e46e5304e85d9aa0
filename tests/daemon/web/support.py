import http.client
import json
import re
from contextlib import contextmanager

MARKUP = '<img src=x onerror="window.hacked=1"><b>%{x}</b></script>'
ANY_PORT = "[web]\nport = 0\n"


@contextmanager
def serving(workspace, *command):
    """Yields the dashboard's port, and the process."""
    with workspace.start(*command) as process:
        try:
            line = next(line for line in process.stderr if "the dashboard is at" in line)
            yield int(re.search(r"http://127.0.0.1:(\d+)/", line)[1]), process
        finally:
            process.terminate()
            process.communicate()


def fetch(port, path, method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        body = reply.read().decode()
        return reply.status, json.loads(body) if "json" in reply.headers["Content-Type"] else body
    finally:
        connection.close()
