"""The paper's ratio: closed forms, its intervals and its checks."""
