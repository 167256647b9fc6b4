# Keeps a share of the traces, each of them whole. Pass it after config.yaml, as a second --config.
# The choice depends on the trace id alone, so every Collector with the same seed makes the same one.

processors:
  probabilistic_sampler:
    mode: hash_seed
    hash_seed: 1
    sampling_percentage: ${env:SAMPLING_PERCENTAGE:-10}

service:
  pipelines:
    traces:
      processors: [memory_limiter, probabilistic_sampler]
