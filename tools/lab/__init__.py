"""A network of namespaces with real SIP peers, for the live demo, the tests and the benchmark."""
