"""From a pipeline's text to its tour: parsing, the registry, plug-ins, warm-up, the runner."""
