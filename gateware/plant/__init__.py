"""The real-time plant. Data flows sequencer → drive → legs → solver → sensors and recorder."""
