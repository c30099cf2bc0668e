"""The lab's links: their interfaces and queues, and the delay and loss in their middle."""
