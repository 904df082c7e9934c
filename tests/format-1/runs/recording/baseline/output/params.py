sample_rate = 10000.0
