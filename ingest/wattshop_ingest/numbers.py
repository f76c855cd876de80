from wattshop_ingest.read.numbers import find_decimal_mark, is_ambiguous, is_number, parse_number

__all__ = ["find_decimal_mark", "is_ambiguous", "is_number", "parse_number"]
