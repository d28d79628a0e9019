"""Holds a test cluster in a process of its own, since Ray reads its settings only once.

Each line of input is a command, and gets one line of answer.
"""

import os
import sys
from unittest.mock import patch

from ray.cluster_utils import Cluster
from ray.job_submission import JobSubmissionClient

port = int(sys.argv[1])
answers = sys.stdout
sys.stdout = sys.stderr
small = {"object_store_memory": 2**27, "dashboard_agent_listen_port": 0}
head = {"num_cpus": 0, "include_dashboard": True, "dashboard_port": port, **small}
cluster = Cluster(initialize_head=True, head_node_args=head)
nodes = []
for line in sys.stdin:
    command, *arguments = line.split()
    answer = cluster.address
    if command == "join":
        with patch.dict(os.environ, (setting.split("=") for setting in arguments)):
            nodes.append(cluster.add_node(num_cpus=1, **small))
    elif command == "last-node":
        answer = nodes[-1].node_id
    elif command == "end-later-nodes":
        while len(nodes) > 1:
            cluster.remove_node(nodes.pop(), allow_graceful=True)
    elif command == "kill-nodes":
        while nodes:
            cluster.remove_node(nodes.pop(), allow_graceful=False)
    elif command == "job":
        job = JobSubmissionClient(f"http://127.0.0.1:{port}").get_job_info(*arguments)
        answer = f"{job.status.value} {job.message!r}"
    print(answer, file=answers, flush=True)
