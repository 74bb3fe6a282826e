"""The stages that make an SDP smaller or better conditioned, one a file."""
