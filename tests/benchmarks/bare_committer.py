"""`python bare_committer.py PORT FILE` commits each message of `bare/in` to SQLite, and answers on `bare/out`."""

import asyncio
import socket
import sqlite3
import sys

import aiomqtt


async def serve(port, path):
    database = sqlite3.connect(path)
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE messages (body BLOB)")
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, socket_options=options) as client:
        await client.subscribe("bare/in", qos=1)
        print(flush=True)
        async for message in client.messages:
            with database:
                database.execute("INSERT INTO messages VALUES (?)", [message.payload])
            await client.publish("bare/out", message.payload, qos=1)


if __name__ == "__main__":
    asyncio.run(serve(int(sys.argv[1]), sys.argv[2]))
