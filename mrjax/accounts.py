"""Check that a result's components of change explain its population."""

from mrjax._src.run.accounts import AccountsError, balance, check_accounts

__all__ = ["AccountsError", "balance", "check_accounts"]
