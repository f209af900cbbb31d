"""An SMTP server that keeps what it is sent."""

import email
import email.policy
import socketserver
import threading


class Session(socketserver.StreamRequestHandler):
    def reply(self, line):
        self.wfile.write(line + b"\r\n")

    def handle(self):
        if self.server.refusing:
            self.reply(b"421 not now")
            return
        self.reply(b"220 ready")
        for line in self.rfile:
            command = line[:4].upper()
            if command == b"QUIT":
                self.reply(b"221 bye")
                return
            if command == b"DATA":
                self.reply(b"354 go on")
                self.receive()
            self.reply(b"250 ok")

    def receive(self):
        lines = []
        for line in self.rfile:
            if line == b".\r\n":
                self.server.messages.append(email.message_from_bytes(b"".join(lines), policy=email.policy.default))
                self.server.answering.wait()
                return
            lines.append(line.removeprefix(b"."))


class Mailbox(socketserver.ThreadingTCPServer):
    """Set `refusing` to turn senders away. Clear `answering` to keep a sender waiting with its mail delivered."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Session)
        self.url = f"smtp://127.0.0.1:{self.server_address[1]}"
        self.messages, self.refusing, self.answering = [], False, threading.Event()
        self.answering.set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *error):
        self.answering.set()
        self.shutdown()
        self.server_close()

    def notice_ids(self):
        """The notice behind each mail, repeats included."""
        return sorted(int(message["Message-ID"].split("-")[1]) for message in self.messages)
