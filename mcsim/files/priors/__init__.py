"""Prior files, and logs of HARQ-ACK words."""
