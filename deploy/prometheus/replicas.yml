# Each replica by its own address, never through a load balancer. Prometheus notices changes to this file.
- targets: ["deltanav-a:8000", "deltanav-b:8000"]
