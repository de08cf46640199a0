"""The service: MQTT, workers, HTTP and metrics."""
