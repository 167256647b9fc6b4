"""As much of ClickHouse's HTTP interface as querytap uses, on an older engine from an older chdb.

Those engines cannot start a server of their own. They have one session, so statements run one at a time, and every
user is the administrator.
"""

import argparse
import contextlib
import email
import importlib
import os
import re
import sys
import sysconfig
import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from xml.etree import ElementTree

NOT_SETTINGS = {"query", "query_id", "database", "default_format", "wait_end_of_query"}


def quote(text: str) -> str:
    return "'" + re.sub(r"[\\']", r"\\\g<0>", text) + "'"


class Engine:
    def __init__(self, path: str, config_file: str) -> None:
        # The package around the engine would import pandas and pyarrow.
        sys.path.insert(0, os.path.join(sysconfig.get_path("platlib"), "chdb"))
        self.session = importlib.import_module("_chdb").connect(f"file:{path}?config-file={config_file}")
        self.lock = threading.Lock()
        self.query("SET output_format_json_quote_64bit_integers = 1")
        self.query("SET use_structure_from_insertion_table_in_table_functions = 1")

    def query(self, sql: str, output_format: str = "TabSeparated") -> bytes:
        return self.session.query(sql, output_format).bytes()

    def run(self, sql: str, fields: dict[str, str], rows: bytes) -> bytes:
        settings = {name: value for name, value in fields.items() if name not in NOT_SETTINGS}
        with self.lock, tempfile.NamedTemporaryFile() as file:
            try:
                for name, value in settings.items():
                    self.query(f"SET {name} = {quote(value)}")
                if rows:
                    file.write(rows)
                    file.flush()
                    sql = re.sub(r"FORMAT (\w+)\s*$", rf"SELECT * FROM file({quote(file.name)}, '\1')", sql)
                return self.query(sql, fields.get("default_format", "TabSeparated"))
            finally:
                # This also drops any rows of a failed query, which would start the next result.
                resets = [f"{name} = DEFAULT" for name in settings if not name.startswith("param_")]
                self.query(f"SET {', '.join(resets)}" if resets else "SELECT 1")


class Handler(BaseHTTPRequestHandler):
    engine: Engine

    def do_GET(self) -> None:
        self.answer(200, b"Ok.\n")

    def do_POST(self) -> None:
        fields = dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))
        body = self.rfile.read(int(self.headers["content-length"]))
        if self.headers.get_content_maintype() == "multipart":
            form = email.message_from_bytes(f"content-type: {self.headers['content-type']}\r\n\r\n".encode() + body)
            for part in form.get_payload():
                fields[part.get_param("name", header="content-disposition")] = part.get_payload(decode=True).decode()
            body = b""
        sql, rows = (fields["query"], body) if "query" in fields else (body.decode(), b"")
        try:
            self.answer(200, self.engine.run(sql, fields, rows))
        except RuntimeError as error:
            self.answer(500, str(error).encode())

    def answer(self, status: int, body: bytes) -> None:
        self.send_response(status)
        self.send_header("content-length", str(len(body)))
        self.send_header("connection", "close")
        with contextlib.suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--config-file")
    parser.add_argument("--path")
    arguments = parser.parse_args()
    Handler.engine = Engine(arguments.path, arguments.config_file)
    port = int(ElementTree.parse(arguments.config_file).findtext("http_port"))
    ThreadingHTTPServer.request_queue_size = 128
    threading.Thread(target=ThreadingHTTPServer(("127.0.0.1", port), Handler).serve_forever, daemon=True).start()
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


if __name__ == "__main__":
    main()
