"""`make reproduce`: the pages whose every number is computed."""
