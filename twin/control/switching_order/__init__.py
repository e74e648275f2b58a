"""A step's commands as a dispatcher would sign them: in a safe order, each with its purpose."""
