"""The words for what can become of a log in a calibration."""


def log_outcome(outcome: int) -> str:
    from wattshop.v1 import calibration_service_pb2 as pb

    words: dict[int, str] = {
        pb.LOG_OUTCOME_COUNTED: "counted",
        pb.LOG_OUTCOME_KNOWN: "already counted",
        pb.LOG_OUTCOME_HELD: "held",
        pb.LOG_OUTCOME_REJECTED: "rejected earlier",
        pb.LOG_OUTCOME_FAILED: "failed",
        pb.LOG_OUTCOME_OUTSIDE: "outside the span",
    }
    return words[outcome]
