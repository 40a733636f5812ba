"""`--pcap`: write the server's datagrams to a file for Wireshark."""
