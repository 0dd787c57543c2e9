"""gateclose"""
