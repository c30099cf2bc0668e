"""`view`: the page on a running lab, its server, and the test flows that it starts."""
