"""Remote stores, each through its maker's client library.

obstore has one interface for all three clouds, but version 0.12 loses data and features here:

- It drops a key's last slash. A folder marker is listed as a file, and deleting the marker "a/"
  deletes the file "a". One key with "//" makes the listing of its whole folder fail.
- It reports an Azure copy as done while it is pending, so a move would delete its source early.
- It hangs in a process that is forked after its first request.
- It does not follow S3 to a bucket's region. It reads neither AWS profiles nor Azure's connection
  strings, so boto3 would still be needed.
"""
