# Keeps a share of the traces, each of them whole. Pass it after config.yaml, as a second --config.
# The choice depends on the trace alone, so every Collector makes the same one. The mode hash_seed would drop every span
# that an app has sampled and given its probability.

processors:
  probabilistic_sampler:
    mode: proportional
    sampling_percentage: ${env:SAMPLING_PERCENTAGE:-10}

service:
  pipelines:
    traces:
      processors: [memory_limiter, probabilistic_sampler]
