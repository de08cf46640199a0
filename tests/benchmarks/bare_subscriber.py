"""`python bare_subscriber.py PORT TOPIC COUNT` prints a line once subscribed, and one after each COUNT messages."""

import asyncio
import sys

import aiomqtt


async def listen(port, topic, count):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe(topic, qos=1)
        print(flush=True)
        received = 0
        async for _ in client.messages:
            received += 1
            if received % count == 0:
                print(flush=True)


if __name__ == "__main__":
    asyncio.run(listen(int(sys.argv[1]), sys.argv[2], int(sys.argv[3])))
