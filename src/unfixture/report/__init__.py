"""Every way a result is written: .s2p, CSV, the summary and the page."""
