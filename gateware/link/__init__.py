"""The serial link: UART bytes, COBS frames with a CRC, and the server that runs them on the bus."""
