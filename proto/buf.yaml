# Run by check.py.
version: v2
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # As in Google's AIPs, a call answers with the thing itself, and several calls give the same thing.
    - RPC_REQUEST_RESPONSE_UNIQUE
    - RPC_REQUEST_STANDARD_NAME
    - RPC_RESPONSE_STANDARD_NAME
breaking:
  use:
    - FILE
