"""What the service tells about itself.

The other parts report to `metrics`, `health` and `innovations`, and hand solutions and events to the `announcer`, which
publishes them over MQTT through an `outlet`. `health` holds the `faults`. `status` reads from the database how each
spacecraft stands.
"""
