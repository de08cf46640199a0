"""What the service tells about itself.

The other parts report to `metrics`, `health` and `innovations`, and hand solutions and events to the `announcer`, which
publishes them over MQTT. `status` reads from the database how each spacecraft stands.
"""
